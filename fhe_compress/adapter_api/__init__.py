"""What passes between the engine and an adapter, and how adapters are found."""
