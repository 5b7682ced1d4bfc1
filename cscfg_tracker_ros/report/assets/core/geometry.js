// Plane geometry in metres of the map frame. A point is [x, y], and a ring is a list of points.

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** The distance from a point to the segment from a to b, and the share of the segment at which it is least. */
export function toSegment([x, y], [ax, ay], [bx, by]) {
  const [dx, dy] = [bx - ax, by - ay];
  const share = Math.max(0, Math.min(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 1));
  return { distance: Math.hypot(ax + share * dx - x, ay + share * dy - y), share };
}

/** [west, south, east, north] */
export function boxOf(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) {
    box[0] = Math.min(box[0], x);
    box[1] = Math.min(box[1], y);
    box[2] = Math.max(box[2], x);
    box[3] = Math.max(box[3], y);
  }
  return box;
}

export const boxAround = ([x, y], reach) => [x - reach, y - reach, x + reach, y + reach];
export const overlap = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
export const middleOf = ([west, south, east, north]) => [(west + east) / 2, (south + north) / 2];
export const cornersOf = ([west, south, east, north]) => [
  [west, south],
  [east, south],
  [east, north],
  [west, north],
];
export const edgesOf = (rings) => rings.flatMap((ring) => ring.map((point, index) => [ring.at(index - 1), point]));

/** What an odd number of rings enclose is inside. */
export function encloses(edges, [x, y]) {
  let inside = false;
  for (const [[ax, ay], [bx, by]] of edges) {
    if (ay > y !== by > y && x < ax + ((bx - ax) * (y - ay)) / (by - ay)) inside = !inside;
  }
  return inside;
}

export function crosses(edges, a, b) {
  const side = (p, q, r) => (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]);
  return edges.some(([c, d]) => side(a, b, c) * side(a, b, d) < 0 && side(c, d, a) * side(c, d, b) < 0);
}

/** Rings as one outline, which reaches each hole and island by a line there and back. */
export const outlineOf = ([first, ...others]) =>
  others.length ? [...first, first[0], ...others.flatMap((ring) => [...ring, ring[0], first[0]])] : first;

/** The rings of such an outline, given as x1, y1, x2, y2 and so on. */
export function ringsOf(numbers) {
  const rings = [[]];
  for (let index = 0; index + 1 < numbers.length; index += 2) {
    const [point, ring] = [numbers.slice(index, index + 2), rings.at(-1)];
    if (ring.length > 2 && distance(point, ring[0]) === 0) {
      if (rings.length > 1) index += 2;
      rings.push([]);
    } else ring.push(point);
  }
  return rings.filter((ring) => ring.length > 2);
}
