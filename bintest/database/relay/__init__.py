"""The parts of a relay that know no protocol. A driver supplies a `Decoder` and a `RelayListener`."""
