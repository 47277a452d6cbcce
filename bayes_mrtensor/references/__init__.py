"""What a fit can be anchored to."""
