"""The symbolic operator algebra, words and their parser, and the models."""
