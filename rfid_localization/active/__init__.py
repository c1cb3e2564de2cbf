"""Carried active tags, heard by fixed readers: a particle filter for many tags, and a model for the EKF."""
