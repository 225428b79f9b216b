"""The fence, which keeps a command from changing an original at the point where it connects or opens a file."""
