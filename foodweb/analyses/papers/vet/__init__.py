"""Two obligate cross-feeders as one Allee effect (Vet, Gelens & Gonze 2020)."""
