"""From a recurrence to nodes and weights; the rule kinds."""
