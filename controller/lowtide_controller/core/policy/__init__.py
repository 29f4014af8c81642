"""When to plan, which plan to take, and how to answer congestion or a silent optimizer."""
