"""Commands that write or judge specs: init, record, update, convert, audit."""
