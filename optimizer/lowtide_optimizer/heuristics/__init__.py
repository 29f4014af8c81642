"""Quick routing methods in plain Python, which the other methods and the controller start from."""
