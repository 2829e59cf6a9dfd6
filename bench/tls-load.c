/* tls-load.c - downloads over TLS without decrypting, so that it leaves the cores to the server.
 * Connects to 127.0.0.1 only.            Build: gcc -O2 -Wall -o tls-load tls-load.c -lssl
 *
 * Usage: tls-load PORT PATH BYTES N SECONDS
 * Each of N connections shakes hands and asks for PATH, whose body has BYTES, and again whenever that many have come.
 * Ciphertext is discarded with recv(MSG_TRUNC), and its 0.2% of framing counts too. Prints one JSON line, as load.c does.
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>

/* Waking for each record would cost the server, which does the waking, more than the client. */
enum { BATCH = 2 << 20 };
struct stream { int fd; SSL *tls; long awaited; };

static char request[512], sink[16 << 20];

static void die(const char *what) { fprintf(stderr, "tls-load: %s failed\n", what); exit(1); }

static double now_s(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + t.tv_nsec / 1e9;
}

static void ask(struct stream *s, long bytes) {
  if (SSL_write(s->tls, request, strlen(request)) <= 0) die("a request");
  s->awaited += bytes;
}

static void dial(struct stream *s, SSL_CTX *context, int port) {
  struct sockaddr_in a = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
  s->fd = socket(AF_INET, SOCK_STREAM, 0);
  if (connect(s->fd, (struct sockaddr *)&a, sizeof a)) die("connect");
  setsockopt(s->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  s->tls = SSL_new(context);
  if (!SSL_set_fd(s->tls, s->fd) || SSL_connect(s->tls) != 1) die("the handshake");
  setsockopt(s->fd, SOL_SOCKET, SO_RCVLOWAT, &(int){BATCH}, sizeof(int));
  fcntl(s->fd, F_SETFL, O_NONBLOCK);
}

int main(int argc, char **argv) {
  if (argc != 6) return fputs("usage: tls-load PORT PATH BYTES N SECONDS\n", stderr), 2;
  long body = atol(argv[3]), bytes = 0, tests = 0;
  int n = atoi(argv[4]), ep = epoll_create1(0);
  snprintf(request, sizeof request, "GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n", argv[2]);
  SSL_CTX *context = SSL_CTX_new(TLS_client_method());
  if (!SSL_CTX_set1_groups_list(context, "X25519") || !SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256"))
    die("choosing the algorithms");
  struct stream *streams = calloc(n, sizeof *streams);
  if (!streams) die("calloc");
  for (int i = 0; i < n; i++) {
    dial(&streams[i], context, atoi(argv[1]));
    epoll_ctl(ep, EPOLL_CTL_ADD, streams[i].fd, &(struct epoll_event){EPOLLIN, {.ptr = &streams[i]}});
  }

  double start = now_s(), seconds;
  for (int i = 0; i < n; i++) ask(&streams[i], body);
  for (struct epoll_event ev[64]; (seconds = now_s() - start) < atof(argv[5]);)
    for (int i = 0, k = epoll_wait(ep, ev, 64, 20); i < k; i++) {
      struct stream *s = ev[i].data.ptr;
      ssize_t count = recv(s->fd, sink, sizeof sink, MSG_TRUNC);
      if (count <= 0) die("a download");
      bytes += count;
      if ((s->awaited -= count) < BATCH) ask(s, body), tests++;
    }
  /* An answer that is not the body would never fill a batch. */
  int errors = 0;
  for (int i = 0; i < n; i++) errors += tests == 0 && streams[i].awaited == body;
  printf("{\"bytes\":%ld,\"seconds\":%.3f,\"tests\":%ld,\"errors\":%d}\n", bytes, seconds, tests, errors);
  return 0;
}
