"""The middle stages: the searches by Whittle's and by the exact likelihood, and what they find."""
