/*
 * How nftables hands a packet to tc: through skb->priority, written
 * major:minor. The packet mark belongs to other programs.
 *
 *	d100:N			HTB class N on an IFB
 *	d180:0 to d1ff:ffff	a meter for packets from subscribers
 *	d200:N			HTB class N on a managed interface
 *	d280:0 to d2ff:ffff	a meter for packets to subscribers
 *
 * A priority outlives the IFB and reaches the uplink's qdisc, hence majors
 * that nobody else is likely to use. Every packet that an egress chain has
 * given to a subscriber leaves it with a priority in d200:0 to d2ff:ffff.
 */
#ifndef ENFORCE_PRIORITY_H
#define ENFORCE_PRIORITY_H

#define PRIORITY_IN 0xd1000000U
#define PRIORITY_OUT 0xd2000000U
#define PRIORITY_DIRECTION_MASK 0xff000000U
#define PRIORITY_MAJOR_MASK 0xffff0000U
#define PRIORITY_MINOR_MASK 0x0000ffffU
#define PRIORITY_METER 0x00800000U

#define CLASS_LINK 1U /* the parent of the others */
#define CLASS_REST                                                             \
	2U /* all that no rule queues, on an interface with a `rate` */

#endif
