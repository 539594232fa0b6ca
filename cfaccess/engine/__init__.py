"""The clock, processes, timers and addresses. Nothing else imports SimPy."""
