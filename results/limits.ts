/** For a connection, and for a lock that another process holds on a file. */
export const CONNECT_WITHIN_MS = 3000;
export const BATCH_ROWS = 1000;
