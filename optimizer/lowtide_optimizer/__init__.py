"""What should be awake: networks, traffic, plans, and the methods that make and check plans. Internal."""
