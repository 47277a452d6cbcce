"""The second model: teams' and players' tendencies, from whole team-matches."""
