"""What the server adds to uvicorn's protocols."""
