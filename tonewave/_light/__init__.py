"""From a file's or an array's samples, and what is known of them, to the light they mean."""
