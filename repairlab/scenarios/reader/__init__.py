"""One reader for every file that users bring: TOML and JSON documents, and tables as text or workbooks."""
