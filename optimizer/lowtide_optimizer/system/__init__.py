"""What the optimizer, the controller and the lab need of the operating system: processes, logs and the terminal."""
