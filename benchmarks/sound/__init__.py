"""How true the sound is, beside recordings and other programs."""
