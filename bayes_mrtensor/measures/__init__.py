"""What passes achieve: their risk and threat, and the plain measures of a team's match."""
