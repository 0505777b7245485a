"""Plain typed data: requests, status, time and errors. It imports no other layer."""
