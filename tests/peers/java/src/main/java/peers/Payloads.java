package peers;

import static peers.Console.JSON;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.Date;
import java.util.HexFormat;
import java.util.List;
import org.eclipse.tahu.message.model.DataSet;
import org.eclipse.tahu.message.model.Metric;
import org.eclipse.tahu.message.model.MetricDataType;
import org.eclipse.tahu.message.model.PropertySet;
import org.eclipse.tahu.message.model.SparkplugBPayload;
import org.eclipse.tahu.message.model.Template;

/** Tahu's payload model to and from JSON. */
final class Payloads {
  private Payloads() {}

  /** Fails if Tahu lost a metric, which it does without an exception when it finds no type. */
  static ObjectNode describe(String event, String topic, SparkplugBPayload payload) {
    return Console.event(event)
        .put("topic", topic)
        .put("seq", payload.getSeq())
        .<ObjectNode>set("timestamp", value(payload.getTimestamp()))
        .set("metrics", metrics(payload.getMetrics()));
  }

  /** Builds a command from a list of {name, type, value}, with Tahu's names for the types. */
  static SparkplugBPayload command(JsonNode metrics) throws Exception {
    var payload = new SparkplugBPayload.SparkplugBPayloadBuilder().setTimestamp(new Date());
    for (JsonNode metric : metrics) {
      var type =
          (MetricDataType) MetricDataType.class.getField(metric.required("type").asText()).get(null);
      JsonNode given = metric.required("value");
      Object value =
          type == MetricDataType.Bytes && !given.isNull()
              ? HexFormat.of().parseHex(given.asText())
              : JSON.treeToValue(given, type.getClazz());
      String name = metric.required("name").asText();
      payload.addMetric(new Metric.MetricBuilder(name, type, value).createMetric());
    }
    return payload.createPayload();
  }

  private static ArrayNode metrics(List<Metric> metrics) {
    ArrayNode list = JSON.createArrayNode();
    for (Metric metric : metrics) {
      if (metric == null || metric.getDataType() == null) {
        throw new IllegalArgumentException("Tahu found no type for metric " + list.size());
      }
      ObjectNode shown = list.addObject();
      shown.put("name", metric.getName());
      shown.put("type", metric.getDataType().toString());
      shown.set("value", value(metric.getValue()));
      shown.set("timestamp", value(metric.getTimestamp()));
      shown.put("historical", Boolean.TRUE.equals(metric.getIsHistorical()));
      if (metric.getProperties() != null) {
        shown.set("properties", value(metric.getProperties()));
      }
    }
    return list;
  }

  private static JsonNode value(Object value) {
    if (value instanceof Template template) {
      return JSON.createObjectNode()
          .put("definition", template.isDefinition())
          .put("ref", template.getTemplateRef())
          .set("metrics", metrics(template.getMetrics()));
    }
    if (value instanceof DataSet table) {
      return table(table);
    }
    if (value instanceof PropertySet properties) {
      ObjectNode shown = JSON.createObjectNode();
      properties.getPropertyMap().forEach((key, each) -> shown.set(key, value(each.getValue())));
      return shown;
    }
    if (value instanceof byte[] bytes) {
      return JSON.valueToTree(HexFormat.of().formatHex(bytes));
    }
    return JSON.valueToTree(value);
  }

  private static ObjectNode table(DataSet table) {
    ObjectNode shown = JSON.createObjectNode();
    shown.set("columns", JSON.valueToTree(table.getColumnNames()));
    ArrayNode types = shown.putArray("types");
    table.getTypes().forEach(type -> types.add(type.toString()));
    ArrayNode rows = shown.putArray("rows");
    for (var row : table.getRows()) {
      ArrayNode cells = rows.addArray();
      row.getValues().forEach(cell -> cells.add(value(cell.getValue())));
    }
    return shown;
  }
}
