"""The parts of a relay that know no protocol. A driver supplies a `Relay`, a `RelayListener` and a `Decoder`."""
