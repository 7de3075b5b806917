"""Who can live with whom, who needs whom, and who gets in."""
