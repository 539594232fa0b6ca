"""One UE's messages, as a table and as a sequence chart."""
