"""The arrays of the model, and the products, chunks and shards of its likelihood."""
