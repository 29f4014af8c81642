"""What the commands show their user: summaries and tables of plans, drawings, a controller's status, and progress."""
