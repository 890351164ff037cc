"""Embeddings, shapes, curves, recurrence, persistence, Mapper and Ricci flow."""
