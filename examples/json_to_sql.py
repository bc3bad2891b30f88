"""Stores gemspark's plain JSON in SQLite: mosquitto_sub -v ... | python3 json_to_sql.py fab.db"""

import json
import os
import sqlite3
import sys

TABLE: str = """CREATE TABLE IF NOT EXISTS readings (
    topic TEXT, record_id INTEGER, time TEXT, name TEXT, value,
    PRIMARY KEY (topic, record_id, name))"""


def cell(value: object) -> object:
    """SQLite has no lists, and its integers end at 2^63."""
    is_plain = (
        value is None
        or isinstance(value, str | float)
        or (isinstance(value, int) and value < 2**63)
    )
    return value if is_plain else json.dumps(value)


def store(database: sqlite3.Connection, line: str) -> None:
    # A topic may have spaces in it, but no brace.
    topic, brace, rest = line.partition("{")
    record = json.loads(brace + rest)
    key = (topic.strip(), record["record_id"], record["time"])
    rows = [(*key, name, cell(value)) for name, value in record["values"].items()]
    database.executemany("INSERT OR IGNORE INTO readings VALUES (?, ?, ?, ?, ?)", rows)


def main() -> None:
    database = sqlite3.connect(sys.argv[1])
    database.execute(TABLE)
    unfinished = b""
    # All that has come shares a commit, or a backlog would overflow the broker's queue.
    while chunk := os.read(sys.stdin.fileno(), 1 << 20):
        *lines, unfinished = (unfinished + chunk).split(b"\n")
        with database:
            for line in lines:
                store(database, line.decode())


if __name__ == "__main__":
    main()
