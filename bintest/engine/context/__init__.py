"""What is in force while tests run: the options, the session, and the scope of each layer."""
