"""The classes that a policy inherits from. They only pass calls on to the node that runs the policy."""
