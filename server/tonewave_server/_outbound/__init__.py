"""The requests that the server makes: only to URLs that the operator has allowed."""
