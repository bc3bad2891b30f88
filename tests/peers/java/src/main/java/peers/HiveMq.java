package peers;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.hivemq.embedded.EmbeddedHiveMQ;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.Map;

/** HiveMQ Community Edition on loopback: in memory, open to any client, usage statistics off. */
public final class HiveMq {
  private HiveMq() {}

  public static void main(String[] arguments) throws Exception {
    Console.claim();
    int asked = Integer.parseInt(Console.required(arguments, "--listen"));
    int port = asked == 0 ? freePort() : asked;
    Path home = Files.createTempDirectory("hivemq");
    try (var settings = HiveMq.class.getResourceAsStream("/hivemq.xml")) {
      String template = new String(settings.readAllBytes(), UTF_8);
      Files.writeString(home.resolve("config.xml"), template.replace("PORT", "" + port));
      System.setProperty("hivemq.home", home.toString());
      EmbeddedHiveMQ.builder()
          .withConfigurationFolder(home)
          .withDataFolder(Files.createDirectory(home.resolve("data")))
          .withExtensionsFolder(Files.createDirectory(home.resolve("extensions")))
          .withoutLoggingBootstrap()
          .build()
          .start()
          .join();
      Console.ready(port);
      Console.serve(Map.of());
    } finally {
      try (var files = Files.walk(home)) {
        files.sorted(Comparator.reverseOrder()).forEach(file -> file.toFile().delete());
      }
    }
    Runtime.getRuntime().halt(0);
  }

  /** The embedded API does not tell which port a listener got. */
  private static int freePort() throws IOException {
    try (var probe = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      return probe.getLocalPort();
    }
  }
}
