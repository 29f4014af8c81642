"""What the controller serves over HTTP: its API, its Prometheus metrics, and the dashboard in `static`."""
