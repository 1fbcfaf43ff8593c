"""What is assumed of z: a sum of terms, and a noise."""
