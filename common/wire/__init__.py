"""The messages, and their form on the wire. docs/protocol.md is the specification."""
