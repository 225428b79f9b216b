"""Commands that write or assess specs: init, record, update, convert, audit."""
