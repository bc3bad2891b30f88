package peers;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.BufferedReader;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** The convention of all peers: commands on standard input, observations on standard output. */
final class Console {
  interface Command {
    JsonNode run(JsonNode arguments) throws Exception;
  }

  static final ObjectMapper JSON = new ObjectMapper();

  private static final PrintStream OUT =
      new PrintStream(new FileOutputStream(FileDescriptor.out), true, UTF_8);

  /** What was observed before "ready", which must be the first line. Null from then on. */
  private static List<ObjectNode> early = new ArrayList<>();

  private Console() {}

  /** Keeps libraries off standard output, and ends the process if a peer cannot start. */
  static void claim() {
    System.setOut(System.err);
    Thread.currentThread()
        .setUncaughtExceptionHandler(
            (thread, error) -> {
              error.printStackTrace();
              Runtime.getRuntime().halt(1);
            });
  }

  static Optional<String> option(String[] arguments, String name) {
    int at = List.of(arguments).indexOf(name);
    return at < 0 ? Optional.empty() : Optional.of(arguments[at + 1]);
  }

  static String required(String[] arguments, String name) {
    return option(arguments, name)
        .orElseThrow(() -> new IllegalArgumentException(name + " is required"));
  }

  static ObjectNode event(String name) {
    return JSON.createObjectNode().put("event", name);
  }

  static synchronized void ready(Integer port) {
    OUT.println(event("ready").put("port", port));
    early.forEach(OUT::println);
    early = null;
  }

  static synchronized void emit(ObjectNode event) {
    if (early == null) {
      OUT.println(event);
    } else {
      early.add(event);
    }
  }

  /** Runs commands in order until input ends. */
  static void serve(Map<String, Command> commands) throws IOException {
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      try {
        emit(run(commands, JSON.readTree(line)));
      } catch (JsonProcessingException error) {
        emit(event("failed").putNull("cmd").put("error", error.toString()));
      }
    }
  }

  private static ObjectNode run(Map<String, Command> commands, JsonNode arguments) {
    String name = arguments.path("cmd").asText();
    try {
      if (!commands.containsKey(name)) {
        throw new IllegalArgumentException("the commands are " + commands.keySet());
      }
      return event("done").put("cmd", name).set("result", commands.get(name).run(arguments));
    } catch (Exception error) {
      return event("failed").put("cmd", name).put("error", error.toString());
    }
  }
}
