#import "style.typ": *
#show: appendix.with(title: [$title$], subtitle: [$subtitle$])

$body$
