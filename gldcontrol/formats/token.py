"""Where the server and its clients find the token."""

TOKEN_VARIABLE = "GLDCONTROL_TOKEN"
