"""A controller that the user wrote: finding it, calling it in bounded time, and judging it."""
