"""Recognising any crystal from its unit cell, by matching each atom's neighbours to those of the cell's sites."""
