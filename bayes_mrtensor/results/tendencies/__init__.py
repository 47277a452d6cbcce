"""The posterior of teams' and players' tendencies, which a fit of passes on a pitch has."""
