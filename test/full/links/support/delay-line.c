// Holds every frame between two existing tap devices for a fixed time, since not every kernel has netem.
// With PERCENT, so many are sent twice, and as many are overtaken by later ones.
// Usage: delay-line TAP TAP MICROSECONDS PERCENT. It prints a line once it runs, and ends with its parent.
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

// Time moves in ticks, so that a fast link costs one wake-up for many frames. A delay is right to within one tick.
#define TICK_US 500
#define MAX_FRAME_BYTES 1600
#define OVERTAKEN_US 25000

typedef struct Held {
  struct Held *next;
  long long leaves_at_us;
  size_t size;
  char frame[];
} Held;

typedef struct {
  Held *oldest, *newest;
} Queue;

typedef struct {
  int from, to;
  Queue usual, overtaken;
} Way;

static long long clock_us(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000LL + time.tv_nsec / 1000;
}

static int attach(const char *device) {
  struct ifreq wanted = {0};
  snprintf(wanted.ifr_name, IFNAMSIZ, "%s", device);
  wanted.ifr_flags = IFF_TAP | IFF_NO_PI;
  int descriptor = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
  if (descriptor >= 0 && ioctl(descriptor, TUNSETIFF, &wanted) == 0) return descriptor;
  perror(device);
  exit(EXIT_FAILURE);
}

static void hold(Queue *queue, const char *frame, size_t size, long long leaves_at_us) {
  Held *held = malloc(sizeof *held + size);
  if (!held) abort();
  *held = (Held){NULL, leaves_at_us, size};
  memcpy(held->frame, frame, size);
  *(queue->oldest ? &queue->newest->next : &queue->oldest) = held;
  queue->newest = held;
}

static void take_in(Way *way, long long leaves_at_us, int percent) {
  char frame[MAX_FRAME_BYTES];
  for (ssize_t size; (size = read(way->from, frame, sizeof frame)) > 0;) {
    if (rand() % 100 < percent) hold(&way->overtaken, frame, size, leaves_at_us + OVERTAKEN_US);
    else hold(&way->usual, frame, size, leaves_at_us);
    if (rand() % 100 < percent) hold(&way->usual, frame, size, leaves_at_us);
  }
}

static void let_out(Queue *queue, int to, long long now_us) {
  for (Held *held; (held = queue->oldest) && held->leaves_at_us <= now_us; free(held)) {
    queue->oldest = held->next;
    if (write(to, held->frame, held->size) < 0) perror("a frame was lost");
  }
}

int main(int count, char **words) {
  if (count != 5) return fprintf(stderr, "Usage: %s TAP TAP MICROSECONDS PERCENT\n", words[0]), 2;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  int one = attach(words[1]), other = attach(words[2]), percent = atoi(words[4]);
  Way ways[] = {{one, other}, {other, one}};
  puts("listening");
  fflush(stdout);
  for (long long delay_us = atoll(words[3]);; usleep(TICK_US)) {
    for (Way *way = ways; way < ways + 2; way++) {
      take_in(way, clock_us() + delay_us - TICK_US, percent);
      let_out(&way->usual, way->to, clock_us());
      let_out(&way->overtaken, way->to, clock_us());
    }
  }
}
