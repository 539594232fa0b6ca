"""The UE, AP and CPU processes, which share nothing but messages."""
