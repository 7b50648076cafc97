"""Private: what a run hands on: the record, the summary, pictures and files."""
