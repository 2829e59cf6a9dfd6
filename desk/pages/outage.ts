/** One outage's page. */
import type { StoredOutage } from '../../results/outage.ts';
import { HOUR_MS, type TimeZone } from '../../runtime/time-zone.ts';
import { searchLink, subscriberLink } from './search.ts';
import { lengthText } from './words.ts';

export function buildOutageView(outage: StoredOutage, zone: TimeZone): { title: string } & Record<string, unknown> {
  const { id, seconds, partial, reference, subscriber, address, server } = outage;
  const startMs = Date.parse(outage.startedAt);
  const [since, until] = [-1, 1].map((side) => new Date(startMs + (side * HOUR_MS) / 12).toISOString()) as [
    string,
    string,
  ];
  return {
    title: `Outage of ${zone.show(startMs).slice(0, 16)}`,
    zone: zone.name,
    length: lengthText(seconds, partial ?? false),
    partial,
    facts: [
      { name: partial ? 'Seen from' : 'From', text: zone.show(startMs) },
      { name: partial ? 'Seen until' : 'Until', text: zone.show(startMs + 1000 * seconds) },
      {
        name: 'Other outages',
        text: 'Within 5 minutes of its start',
        href: searchLink({ concern: 'outages', since, until }),
      },
      { name: 'Reference', text: reference, href: reference && searchLink({ reference }) },
      { name: 'Subscriber', text: subscriber, href: subscriber && subscriberLink(subscriber) },
      { name: 'Address, when it was reported', text: address, href: address && searchLink({ address }) },
      { name: 'Server', text: server, href: searchLink({ server }) },
      { name: 'Reported', text: zone.show(Date.parse(outage.receivedAt)) },
      { name: 'Id', text: id },
      { name: 'Kept until', text: zone.show(Date.parse(outage.expiresAt)).slice(0, 10) },
    ].filter(({ text }) => text),
    erasing: { what: 'this outage', field: 'id', value: id },
  };
}
