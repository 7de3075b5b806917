"""The front end of every table: webs, records and edge lists all get their rows and cells here."""
