"""Recording a run, and the run folder."""
