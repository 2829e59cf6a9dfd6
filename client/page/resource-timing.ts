/** The browser's own timing of a request, which leaves out a new connection's handshake and any wait for this thread. */

/** Chromium mostly files a request's timing a task after the end of its body. */
const FILING_MS = 100;

/** For a request whose answer has been read. Nothing if the browser files none. */
export function timingOf(url: string): Promise<PerformanceResourceTiming | undefined> {
  const findIn = (list: Pick<Performance, 'getEntriesByName'>): PerformanceResourceTiming | undefined =>
    list.getEntriesByName(url)[0] as PerformanceResourceTiming | undefined;
  const filed = findIn(performance);
  if (filed) return Promise.resolve(filed);
  return new Promise((resolve) => {
    const end = (timing: PerformanceResourceTiming | undefined): void => {
      observer.disconnect();
      clearTimeout(timer);
      resolve(timing);
    };
    const observer = new PerformanceObserver((list) => findIn(list) && end(findIn(list)));
    const timer = setTimeout(() => end(findIn(performance)), FILING_MS);
    observer.observe({ type: 'resource' });
  });
}

/** Of a request whose answer has no body. Nothing if the browser withholds the times. */
export function roundTripOf(
  timing: Pick<PerformanceResourceTiming, 'requestStart' | 'responseStart' | 'responseEnd'> | undefined,
): number | undefined {
  if (!timing?.requestStart) return undefined;
  const { requestStart, responseStart, responseEnd } = timing;
  // Where Safari finds that an answer started before its request, it gives the same time for both.
  return (responseStart > requestStart ? responseStart : responseEnd) - requestStart;
}
