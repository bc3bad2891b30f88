package peers;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.fasterxml.jackson.databind.node.TextNode;
import java.io.IOException;
import java.util.HexFormat;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.eclipse.paho.client.mqttv3.IMqttDeliveryToken;
import org.eclipse.paho.client.mqttv3.MqttCallbackExtended;
import org.eclipse.paho.client.mqttv3.MqttClient;
import org.eclipse.paho.client.mqttv3.MqttConnectOptions;
import org.eclipse.paho.client.mqttv3.MqttException;
import org.eclipse.paho.client.mqttv3.MqttMessage;
import org.eclipse.paho.client.mqttv3.persist.MemoryPersistence;
import org.eclipse.tahu.message.SparkplugBPayloadDecoder;
import org.eclipse.tahu.message.SparkplugBPayloadEncoder;
import org.eclipse.tahu.protobuf.SparkplugBProto;

/** Decodes each payload with Tahu, on its own: no birth lends a type to later data. */
public final class TahuDecoder implements MqttCallbackExtended {
  private static final String EVERYTHING = "spBv1.0/#";

  private MqttClient client;

  private TahuDecoder() {}

  public static void main(String[] arguments) throws Exception {
    Console.claim();
    Optional<Integer> port = Console.option(arguments, "--broker").map(Integer::valueOf);
    var decoder = new TahuDecoder();
    if (port.isPresent()) {
      decoder.connect(port.get());
    }
    Console.ready(port.orElse(null));
    Console.serve(
        Map.of(
            "decode", TahuDecoder::decodeHex,
            "encode", command -> new TextNode(HexFormat.of().formatHex(encode(command))),
            "publish", decoder::publish));
    System.exit(0);
  }

  private void connect(int port) throws MqttException {
    String id = "tahu-decoder-" + UUID.randomUUID();
    client = new MqttClient("tcp://127.0.0.1:" + port, id, new MemoryPersistence());
    client.setCallback(this);
    var options = new MqttConnectOptions();
    options.setAutomaticReconnect(true);
    options.setMaxReconnectDelay(1000);
    client.connect(options);
    client.subscribe(EVERYTHING, 0);
  }

  private JsonNode publish(JsonNode command) throws Exception {
    if (client == null) {
      throw new IllegalStateException("publishing needs --broker");
    }
    boolean retain = command.path("retain").asBoolean();
    client.publish(command.required("topic").asText(), encode(command), 0, retain);
    return null;
  }

  private static byte[] encode(JsonNode command) throws Exception {
    var payload = Payloads.command(command.required("metrics"));
    return new SparkplugBPayloadEncoder().getBytes(payload, false);
  }

  private static JsonNode decodeHex(JsonNode command) {
    byte[] bytes = HexFormat.of().parseHex(command.required("hex").asText());
    Console.emit(decode(command.required("topic").asText(), bytes));
    return null;
  }

  private static ObjectNode decode(String topic, byte[] bytes) {
    try {
      if (topic.startsWith("spBv1.0/STATE/")) {
        JsonNode state = Console.JSON.readTree(new String(bytes, UTF_8));
        return Console.event("state").put("topic", topic).set("state", state);
      }
      if (topic.matches("spBv1.0/[^/]+/[ND]CMD/.*") && isUntyped(bytes)) {
        return Console.event("untyped_command").put("topic", topic);
      }
      var payload = new SparkplugBPayloadDecoder().buildFromByteArray(bytes, null);
      return Payloads.describe("message", topic, payload);
    } catch (Exception error) {
      return Console.event("undecodable")
          .put("topic", topic)
          .put("error", error.toString())
          .put("hex", HexFormat.of().formatHex(bytes));
    }
  }

  /** A command may leave its types to the birth, and those of Tahu's host do. */
  private static boolean isUntyped(byte[] bytes) throws IOException {
    var metrics = SparkplugBProto.Payload.parseFrom(bytes).getMetricsList();
    return metrics.stream().anyMatch(metric -> !metric.hasDatatype());
  }

  @Override
  public void messageArrived(String topic, MqttMessage message) {
    Console.emit(decode(topic, message.getPayload()));
  }

  @Override
  public void connectComplete(boolean again, String server) {
    if (again) {
      try {
        client.subscribe(EVERYTHING, 0);
        Console.emit(Console.event("connected"));
      } catch (MqttException error) {
        Console.emit(Console.event("error").put("message", error.toString()));
      }
    }
  }

  @Override
  public void connectionLost(Throwable cause) {
    Console.emit(Console.event("disconnected"));
  }

  @Override
  public void deliveryComplete(IMqttDeliveryToken token) {}
}
