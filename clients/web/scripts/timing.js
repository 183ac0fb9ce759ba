// Waiting, and keeping up with controls that move faster than the server answers.

export function sleep(milliseconds, signal) {
  return new Promise((resolve, reject) => {
    setTimeout(() => (signal?.aborted ? reject(signal.reason) : resolve()), milliseconds);
  });
}

/** Wraps an async task so that calls made while it runs become one more run when it ends. */
export function coalesce(task) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await task().catch((error) => {
          if (!wanted) throw error; // otherwise it is out of date, and the next run may succeed
        });
      }
    } finally {
      running = false;
    }
  };
}
