"""Quick routing algorithms in plain Python, which give the other methods and the controller their first routes."""
