"""Services with `routes`: what they answer, what they keep of each request, and who gets one of their own."""
