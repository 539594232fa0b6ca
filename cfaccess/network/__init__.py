"""What carries the protocol: the clock, mailboxes, the air and the fronthaul."""
