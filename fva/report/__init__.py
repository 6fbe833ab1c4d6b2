"""What the gateway tells about itself: the signal catalogue, explanations, and the messages to the service."""
