"""The multiresolution count tensor of section 2, and how one is made."""
