"""Controls, charts and text that any panel may use."""
