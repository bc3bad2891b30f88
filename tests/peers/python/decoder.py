"""pysparkplug's decoder, with no birth to help it."""

import pysparkplug

import console


def decode(topic: str, hex: str) -> list[dict[str, object]]:
    """Give the name and value of each metric in a payload."""
    kind = pysparkplug.Topic.from_str(topic).message_type
    payload = kind.payload.decode(bytes.fromhex(hex))
    metrics = (
        [payload.bd_seq_metric]
        if isinstance(payload, pysparkplug.NDeath)
        else getattr(payload, "metrics", ())
    )
    return [{"name": metric.name, "value": metric.value} for metric in metrics]


if __name__ == "__main__":
    console.emit("ready", port=None)
    console.serve({"decode": decode})
