"""The one checking step, which follows every reader."""
