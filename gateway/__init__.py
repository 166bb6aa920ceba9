"""Market Gateway: between energy market parties and the data hubs."""
