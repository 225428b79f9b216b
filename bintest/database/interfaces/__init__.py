"""The small interfaces that make up a `Driver`. Code that needs only one of them asks for that one."""
