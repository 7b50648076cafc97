"""Private: result files for ParaView."""
