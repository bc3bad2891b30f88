"""Stores gemspark's plain JSON in SQLite: mosquitto_sub -v ... | python3 json_to_sql.py fab.db"""

import json
import sqlite3
import sys

TABLE: str = """CREATE TABLE IF NOT EXISTS readings (
    topic TEXT, record_id INTEGER, time TEXT, name TEXT, value, PRIMARY KEY (topic, record_id, name))"""


def cell(value: object) -> object:
    """SQLite has no lists, and its integers end at 2^63."""
    is_plain = value is None or isinstance(value, str | float) or (isinstance(value, int) and value < 2**63)
    return value if is_plain else json.dumps(value)


def main() -> None:
    database = sqlite3.connect(sys.argv[1])
    database.execute(TABLE)
    for line in sys.stdin:
        # A topic may have spaces in it, but no brace.
        topic, brace, rest = line.partition("{")
        record = json.loads(brace + rest)
        key = (topic.strip(), record["record_id"], record["time"])
        rows = [(*key, name, cell(value)) for name, value in record["values"].items()]
        with database:
            database.executemany("INSERT OR IGNORE INTO readings VALUES (?, ?, ?, ?, ?)", rows)


if __name__ == "__main__":
    main()
