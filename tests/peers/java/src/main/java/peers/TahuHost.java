package peers;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.AppenderBase;
import com.fasterxml.jackson.databind.JsonNode;
import java.lang.reflect.Proxy;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.eclipse.tahu.host.HostApplication;
import org.eclipse.tahu.host.api.HostApplicationEventHandler;
import org.eclipse.tahu.message.SparkplugBPayloadDecoder;
import org.eclipse.tahu.message.model.Message;
import org.eclipse.tahu.message.model.MessageType;
import org.eclipse.tahu.message.model.Metric;
import org.eclipse.tahu.message.model.SparkplugBPayload;
import org.eclipse.tahu.message.model.Topic;
import org.eclipse.tahu.model.MqttServerDefinition;
import org.eclipse.tahu.mqtt.MqttClientId;
import org.eclipse.tahu.mqtt.MqttServerName;
import org.eclipse.tahu.mqtt.MqttServerUrl;
import org.eclipse.tahu.util.TopicUtil;
import org.slf4j.LoggerFactory;

/** Tahu's host application as primary host. Reports what it accepts, refuses and asks for. */
public final class TahuHost extends HostApplication {
  private static final MqttServerName SERVER = new MqttServerName("broker");
  private static final CountDownLatch CONNECTED = new CountDownLatch(1);

  /** With --count: the values that a metric has had in data, by node. Messages are then not reported. */
  private static final Map<String, BitSet> NUMBERS = new HashMap<>();

  private static volatile String counted;

  private TahuHost(String hostId, MqttServerDefinition server) {
    super(
        handler(),
        hostId,
        List.of("spBv1.0/#"),
        List.of(server),
        null,
        new SparkplugBPayloadDecoder(),
        true);
  }

  public static void main(String[] arguments) throws Exception {
    Console.claim();
    int port = Integer.parseInt(Console.required(arguments, "--broker"));
    var url = new MqttServerUrl("tcp://127.0.0.1:" + port);
    var id = new MqttClientId("tahu-host-" + UUID.randomUUID(), false);
    var server = new MqttServerDefinition(SERVER, id, url, null, null, 30, null);
    var host = new TahuHost(Console.required(arguments, "--host-id"), server);
    counted = Console.option(arguments, "--count").orElse(null);
    reportErrors();
    host.start(true);
    if (!CONNECTED.await(60, TimeUnit.SECONDS)) {
      throw new TimeoutException("no broker on port " + port);
    }
    Console.ready(port);
    Console.serve(Map.of("publish", host::publish, "count", TahuHost::count));
    // Without a DISCONNECT, the broker publishes the will: an offline STATE.
    System.exit(0);
  }

  /** Tahu sends its own rebirth requests, and no other command, through this method. */
  @Override
  public void publishCommand(MqttServerName server, Topic topic, SparkplugBPayload payload)
      throws Exception {
    Console.emit(Console.event("rebirth").put("topic", topic.toString()));
    super.publishCommand(server, topic, payload);
  }

  private JsonNode publish(JsonNode command) throws Exception {
    Topic topic = TopicUtil.parseTopic(command.required("topic").asText());
    super.publishCommand(SERVER, topic, Payloads.command(command.required("metrics")));
    return null;
  }

  /** The interface has eighteen callbacks, of which three tell all that is needed. */
  private static HostApplicationEventHandler handler() {
    Class<HostApplicationEventHandler> type = HostApplicationEventHandler.class;
    return type.cast(
        Proxy.newProxyInstance(
            type.getClassLoader(),
            new Class<?>[] {type},
            (proxy, method, values) -> {
              switch (method.getName()) {
                case "onConnect" -> {
                  Console.emit(Console.event("connected"));
                  CONNECTED.countDown();
                }
                case "onDisconnect" -> Console.emit(Console.event("disconnected"));
                case "onMessage" -> accepted((Message) values[1]);
                default -> {}
              }
              return null;
            }));
  }

  private static synchronized void accepted(Message message) {
    Topic topic = message.getTopic();
    if (counted == null) {
      Console.emit(Payloads.describe("message", topic.toString(), message.getPayload()));
    } else if (topic.isType(MessageType.DDATA)) {
      for (Metric metric : message.getPayload().getMetrics()) {
        if (counted.equals(metric.getName()) && metric.getValue() instanceof Number number) {
          NUMBERS.computeIfAbsent(topic.getEdgeNodeId(), node -> new BitSet()).set(number.intValue());
        }
      }
    }
  }

  /** How many of the numbers from 1 to "up_to" have come, over all nodes. */
  private static synchronized JsonNode count(JsonNode command) {
    int end = command.required("up_to").asInt() + 1;
    int sum = NUMBERS.values().stream().mapToInt(seen -> seen.get(1, end).cardinality()).sum();
    return Console.JSON.valueToTree(sum);
  }

  /** Tahu tells of a message that it refuses only in its log. */
  private static void reportErrors() {
    var appender =
        new AppenderBase<ILoggingEvent>() {
          @Override
          protected void append(ILoggingEvent entry) {
            if (entry.getLevel().isGreaterOrEqual(Level.ERROR)) {
              var cause = entry.getThrowableProxy();
              Console.emit(
                  Console.event("error")
                      .put("message", entry.getFormattedMessage())
                      .put("cause", cause == null ? null : cause.getMessage()));
            }
          }
        };
    appender.start();
    for (String name : List.of("org.eclipse.tahu.host", "org.eclipse.tahu.message")) {
      ((Logger) LoggerFactory.getLogger(name)).addAppender(appender);
    }
  }
}
