"""The stable community of a consumer-resource pool, and a proof that there is no other."""
