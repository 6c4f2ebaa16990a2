"""The search under limits that several stages share: prices on stock, and branching on service times."""
