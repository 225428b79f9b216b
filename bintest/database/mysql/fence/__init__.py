"""What the fence knows of MySQL: where a server is, and what a connection to it may send."""
