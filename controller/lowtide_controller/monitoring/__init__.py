"""What a running controller remembers and logs for its operator."""
